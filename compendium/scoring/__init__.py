"""How methods are judged on real data. docs/panels.md defines each measure."""
