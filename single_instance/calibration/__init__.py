"""Whether inference can be trusted on one network, judged on outbreaks whose truth is known."""
