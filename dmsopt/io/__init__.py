"""Journals, tables and problem files."""
