"""From real readings to residuals, and from a localizer's findings to an answer."""
