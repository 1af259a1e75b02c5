"""From the changes that detectors find to what is reported: words, filters, formats, delivery."""
