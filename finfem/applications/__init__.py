"""What is built on the core, a folder for each. Each is a plugin: the core imports none of them."""
