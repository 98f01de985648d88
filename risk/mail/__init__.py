"""Mail is written as rows in the transaction that decides it, and sent afterwards by its own worker."""
