"""All that draws: charts in the terminal, pictures and reports."""
