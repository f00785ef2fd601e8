"""Our extension, a file for each stage: prepare, noise, scores, search, describe."""
