"""The manual and the executed notebooks as one website, built by Sphinx."""
