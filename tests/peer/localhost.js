// Loaded first, or node-opcua looks up the machine's name.
require("os").hostname = () => "localhost";
