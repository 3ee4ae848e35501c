"""Papers and their reports. The templates hold all page layout."""
