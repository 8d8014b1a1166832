"""What every layer shares: batches, schemas, errors, messages and threads."""
