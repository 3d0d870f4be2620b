"""What an ``Executable`` is made of: the inputs it writes, the process it starts, the outputs it reads."""
