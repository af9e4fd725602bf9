"""Terminal tables, figures, the HTML report and exports."""
