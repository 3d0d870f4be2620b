"""Reading the outputs of a program: each reader finds the place of the answer, then parses it strictly."""
