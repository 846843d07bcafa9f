"""The comparison report and the contact sheet that each sweep logs."""
