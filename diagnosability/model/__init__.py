"""What sensors would read: channels, the leak law, signatures and noise."""
