"""Jobs and their counts, and from those the values with their error bars."""
