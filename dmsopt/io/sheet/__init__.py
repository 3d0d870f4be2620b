"""A user's CSV or xlsx file, to which we add cells while all else in it stays as it was."""
