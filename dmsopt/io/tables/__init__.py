"""Tables of evaluations, from files and from memory."""
