"""Planning questions and their answers. The kernel is loaded only to simulate."""
