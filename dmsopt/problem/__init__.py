"""What is to be solved: variables, formulas, goals and cheap constraints."""
