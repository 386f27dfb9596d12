"""What the tuned virtual population analyses, XSA and ADAPT, have in common."""
