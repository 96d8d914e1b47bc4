"""What a program leaves on disk, and the results that come back."""
