"""`serve --rtcm-in`: a base's RTCM 3 on its way to the receiver, with the rover's errors added."""
