/* What a shared library exports to serve as epdt's NVOC vocoder. See docs/vocoder.md.
 *
 * Samples are mono, 16 bits, at 8 kHz. An RTP payload is one or more whole frames.
 * Every call comes from one thread and must not block. Many states are open at once.
 */
#ifndef EPDT_VOCODER_H
#define EPDT_VOCODER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EPDT_VOCODER_VERSION 1

/* Returns EPDT_VOCODER_VERSION. */
int epdt_vocoder_version(void);

/* The size of a frame, which never changes: 1 to 3200 samples, and 1 to 1280 bytes. */
int epdt_vocoder_frame_samples(void);
int epdt_vocoder_frame_bytes(void);

/* The state of one stream, which is either encoded or decoded. NULL if none can be had. */
void *epdt_vocoder_open(void);
void epdt_vocoder_close(void *state);

/* One frame each. They return 0, or anything else to have the packet dropped.
 * A frame to decode comes from the network, and may hold any bits. */
int epdt_vocoder_encode(void *state, const int16_t *samples, uint8_t *frame);
int epdt_vocoder_decode(void *state, const uint8_t *frame, int16_t *samples);

#ifdef __cplusplus
}
#endif

#endif
