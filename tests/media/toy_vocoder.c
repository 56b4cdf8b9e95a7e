/* A plug-in for tests: the high byte of each sample, as a difference from the one before,
 * so that the sound is right only if each stream keeps a state of its own. */
#include <stdlib.h>

#include "epdt_vocoder.h"

#ifndef VERSION
#define VERSION EPDT_VOCODER_VERSION
#endif
#ifndef SAMPLES
#define SAMPLES 480
#endif
#ifndef CHANNELS
#define CHANNELS 100
#endif
#define SYNC 0x5A

int open_states;

int epdt_vocoder_version(void) { return VERSION; }
int epdt_vocoder_frame_samples(void) { return SAMPLES; }
int epdt_vocoder_frame_bytes(void) { return SAMPLES + 1; }

void *epdt_vocoder_open(void)
{
    if (open_states == CHANNELS)
        return NULL;
    open_states++;
    return calloc(1, 1);
}

void epdt_vocoder_close(void *state)
{
    open_states--;
    free(state);
}

int epdt_vocoder_encode(void *state, const int16_t *samples, uint8_t *frame)
{
    uint8_t *last = state;
    frame[0] = SYNC;
    for (int i = 0; i < SAMPLES; i++) {
        frame[i + 1] = (samples[i] >> 8) - *last;
        *last = samples[i] >> 8;
    }
    return 0;
}

#ifndef NO_DECODER
int epdt_vocoder_decode(void *state, const uint8_t *frame, int16_t *samples)
{
    uint8_t *last = state;
    if (frame[0] != SYNC)
        return -1;
    for (int i = 0; i < SAMPLES; i++) {
        *last += frame[i + 1];
        samples[i] = (int8_t)*last * 256;
    }
    return 0;
}
#endif
