// bare-socket PORT FRAMES LAPS: sends recorded Modbus TCP requests to loopback, one at a time,
// and waits for each reply. Prints the seconds that the laps took.
#include <arpa/inet.h>
#include <err.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static ssize_t length(const unsigned char *frame) { return 6 + (frame[4] << 8 | frame[5]); }

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    static unsigned char frames[1 << 20], reply[260];
    if (argc != 4) errx(2, "usage: bare-socket PORT FRAMES LAPS");
    FILE *file = fopen(argv[2], "rb");
    if (!file) err(2, "%s", argv[2]);
    unsigned char *end = frames + fread(frames, 1, sizeof frames, file);

    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(atoi(argv[1]))};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    int plc = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    if (connect(plc, (struct sockaddr *)&address, sizeof address)) err(1, "connect");
    setsockopt(plc, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);

    double began = now();
    for (int laps = atoi(argv[3]); laps > 0; laps--) {
        for (unsigned char *frame = frames; frame < end; frame += length(frame)) {
            if (write(plc, frame, length(frame)) != length(frame)) err(1, "write");
            for (ssize_t have = 0, got; have < 6 || have < length(reply); have += got)
                if ((got = read(plc, reply + have, sizeof reply - have)) <= 0) errx(1, "no reply");
            if (reply[7] != frame[7]) errx(1, "function %d was refused", frame[7]);
        }
    }
    printf("{\"seconds\": %f}\n", now() - began);
}
