"""A plant that applies what it is given, the people who work on it, and our control code."""
