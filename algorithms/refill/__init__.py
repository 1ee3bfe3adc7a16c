"""Routes for one carrier who refills a bag at depots with limited stock."""
