"""What turns notebooks into a compendium: exhibits, execution, the index and publication."""
