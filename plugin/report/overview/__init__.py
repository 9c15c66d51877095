"""The plant overview: which sensor needs what, and the evidence for it."""
