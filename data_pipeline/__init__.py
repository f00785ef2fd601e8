"""From New York taxi trips to labelled arrays of counts. Start at `data_pipeline.sources.load`."""
