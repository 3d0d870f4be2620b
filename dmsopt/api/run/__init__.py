"""``minimize``, and all that watches and stops its run."""
