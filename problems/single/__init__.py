"""Problems with one objective."""
