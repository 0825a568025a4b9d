# Any image that keeps running will do.
image: busybox:1.37
