"""The pictures of the HTML reports, as data URIs."""

import logging

# Without a writable home, Matplotlib makes do with a temporary folder and logs a complaint that cron would mail.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())
