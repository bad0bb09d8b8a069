"""What any mechanism is: its interface, its checks, and Myerson's payments."""
