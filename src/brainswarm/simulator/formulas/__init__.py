"""What the user writes as arithmetic: expressions, templates with holes, and the goal."""
