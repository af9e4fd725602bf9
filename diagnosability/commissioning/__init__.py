"""Each instrument beside the model, and the likely cause where it is far off."""
