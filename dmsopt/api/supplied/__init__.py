"""Values that were made elsewhere: which evaluations they are, and what they add or amend."""
