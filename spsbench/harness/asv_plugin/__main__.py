"""ASV's command line, which ends with the process that holds its stdin, however that one ends."""

import os
import signal
import threading

from asv.main import main


def _end_with_stdin(stdin: int) -> None:
    while os.read(stdin, 4096):
        pass
    os.kill(os.getpid(), signal.SIGINT)  # so that ASV tidies up


if __name__ == "__main__":
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Thread(target=_end_with_stdin, args=[lifeline], daemon=True).start()
    main()
