"""Full truckloads: from the tables to the transport report."""
