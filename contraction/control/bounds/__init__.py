"""What a metric guarantees, bounded over whole sets of states and never by sampling."""
