"""Named methods: which parts each is made of, and with which options."""
