"""What the records of installed instruments tell a design: their noise, and how leaks show."""
