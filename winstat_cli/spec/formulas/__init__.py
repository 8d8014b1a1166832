"""The language of calc, --let, --where, --only and --alert. Text is parsed, lowered to a graph, and never run."""
