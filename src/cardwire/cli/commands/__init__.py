"""One module a command. Each defines a function, or a group, with its own name."""
