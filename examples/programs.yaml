# Real programs between roaming hosts: video over RTP with RTCP, beside a transfer over TCP. It needs ffmpeg, and
# GStreamer's tools and "good" plugins. With --out DIR, each host's files are in DIR/programs/HOST.
duration: 10s
protocol: amtree
topology:
  delay: 5ms
  links: [[studio, hub], [hub, office], [hub, library], [office, library]]
radio: {delay: 2ms, rate: 10Mbit, gap: 30ms}
hosts:
  - {name: camera, at: studio, kind: linux}
  - {name: laptop, at: office, kind: linux}
  - {name: tablet, at: library, kind: linux}
programs:
  # The laptop records the video.
  - host: laptop
    run: [ffmpeg, -i, "rtp://239.1.1.1:5004", -c, copy, video.ts]
  # The camera's ffmpeg sends RTCP sender reports to the group. An ffmpeg that reads rtp:// from a group never answers
  # them, so GStreamer on the tablet sends the receiver reports, by unicast.
  - host: tablet
    run: [gst-launch-1.0, -e, rtpsession, name=rtp,
          udpsrc, address=239.1.1.1, port=5004, "caps=application/x-rtp,clock-rate=90000", "!", rtp.recv_rtp_sink,
          udpsrc, address=239.1.1.1, port=5005, "!", rtp.recv_rtcp_sink,
          rtp.recv_rtp_src, "!", fakesink,
          rtp.send_rtcp_src, "!", udpsink, host=camera, port=6001, sync=false, async=false]
  - host: camera
    at: 1s
    run: [ffmpeg, -re, -f, lavfi, -i, testsrc, "-c:v", mpeg2video, -f, rtp_mpegts,
          "rtp://239.1.1.1:5004?ttl=16&localrtpport=6000&localrtcpport=6001"]

  # The tablet sends 4.6 MB of raw frames to the laptop. Each writes their checksum, so the two files should be equal.
  - host: laptop
    run: [ffmpeg, -i, "tcp://laptop:9000?listen", -c, copy, -f, md5, received.md5]
  - host: tablet
    at: 2s
    run: [ffmpeg, -f, lavfi, -i, testsrc=duration=0.8, "-c:v", rawvideo, -map, 0, -f, tee,
          "[f=nut]tcp://laptop:9000|[f=md5]sent.md5"]
events:
  - {at: 3s, move: laptop, to: hub}
  - {at: 4s, move: tablet, to: office}
  - {at: 5s, move: camera, to: hub}
  - {at: 7s, move: laptop, to: library}
