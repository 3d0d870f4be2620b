"""The report: one offline HTML page from a journal."""
