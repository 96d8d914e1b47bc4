"""The edge: whatever users hold, checked and converted into the model's types."""
