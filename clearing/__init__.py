"""Who is who: firms, their MPIDs, sessions and people, who clears for whom, and who may see what."""
