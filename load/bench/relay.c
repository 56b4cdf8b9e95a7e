/* The least that a relay can do: one recvfrom and one sendmmsg for each packet.
 *
 * Each argument is a call, "FD,PORT,PORT,...": a bound socket that is inherited, and the
 * loopback ports of its listeners. It runs until a signal ends it.
 */
#define _GNU_SOURCE
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>

enum { MAX_LISTENERS = 1024 /* the most that sendmmsg takes */, MAX_EVENTS = 64 };

struct call {
    int fd;
    unsigned listeners;
    struct sockaddr_in to[MAX_LISTENERS];
    struct mmsghdr messages[MAX_LISTENERS];
};

static char packet[2048];
static struct iovec body = {.iov_base = packet};

static void fail(const char *what)
{
    perror(what);
    exit(1);
}

static struct call *read_call(char *text)
{
    struct call *call = calloc(1, sizeof *call);
    if (!call)
        fail("calloc");
    call->fd = strtol(text, &text, 10);
    while (*text == ',' && call->listeners < MAX_LISTENERS) {
        struct sockaddr_in *to = &call->to[call->listeners];
        to->sin_family = AF_INET;
        to->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        to->sin_port = htons(strtol(text + 1, &text, 10));
        call->messages[call->listeners++].msg_hdr = (struct msghdr){
            .msg_name = to, .msg_namelen = sizeof *to, .msg_iov = &body, .msg_iovlen = 1};
    }
    return call;
}

static void relay(struct call *call)
{
    struct sockaddr_in from;
    socklen_t size = sizeof from;
    ssize_t length = recvfrom(call->fd, packet, sizeof packet, 0, (struct sockaddr *)&from, &size);
    if (length > 0) {
        body.iov_len = length;
        sendmmsg(call->fd, call->messages, call->listeners, 0);
    }
}

int main(int argc, char **argv)
{
    struct epoll_event events[MAX_EVENTS];
    int poller = epoll_create1(0);
    for (int i = 1; i < argc; i++) {
        struct call *call = read_call(argv[i]);
        struct epoll_event wanted = {.events = EPOLLIN, .data.ptr = call};
        if (epoll_ctl(poller, EPOLL_CTL_ADD, call->fd, &wanted))
            fail("epoll_ctl");
    }
    for (int ready; (ready = epoll_wait(poller, events, MAX_EVENTS, -1)) >= 0;)
        for (int i = 0; i < ready; i++)
            relay(events[i].data.ptr);
    fail("epoll_wait");
}
