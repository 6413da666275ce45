"""OpenCV's own way from a 1080p frame to a 640x640 tensor, on one thread.

The argument is the frame's file, a JPEG or YUYV. Each line of input is a number of calls, and is
answered with the CPU time that they took, in milliseconds.
"""
import sys
import time

import cv2
import numpy

SIDE = 640
cv2.setNumThreads(0)
frame = numpy.fromfile(sys.argv[1], numpy.uint8)


def to_bgr():
    if sys.argv[1].endswith(".YUYV"):
        return cv2.cvtColor(frame.reshape(1080, 1920, 2), cv2.COLOR_YUV2BGR_YUY2)
    return cv2.imdecode(frame, cv2.IMREAD_COLOR)


def to_tensor():
    bgr = to_bgr()
    rows = SIDE * bgr.shape[0] // bgr.shape[1]
    top = (SIDE - rows) // 2
    small = cv2.resize(bgr, (SIDE, rows), interpolation=cv2.INTER_AREA)
    padded = cv2.copyMakeBorder(small, top, SIDE - rows - top, 0, 0, cv2.BORDER_CONSTANT)
    return cv2.dnn.blobFromImage(padded, 1 / 255, swapRB=True)


for line in sys.stdin:
    before = time.process_time()
    for _ in range(int(line)):
        to_tensor()
    print((time.process_time() - before) * 1000, flush=True)
