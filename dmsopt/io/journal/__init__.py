"""The journal: an append-only record of every evaluation, from which a run resumes."""
