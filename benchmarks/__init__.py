"""Speed and memory measurements; each module prints Markdown."""
