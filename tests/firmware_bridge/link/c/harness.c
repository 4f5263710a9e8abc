#include "harness.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define STEP_US 50

uint32_t harness_now_us;
bool harness_stalled;
const char *harness_mode = "";

static uint8_t input[1 << 20], output[1 << 22];
static char notes[1 << 20];
static uint32_t input_count, input_read, output_count, notes_count;

size_t harness_available(void) { return input_count - input_read; }

uint8_t harness_read(void) {
    assert(harness_available());
    return input[input_read++];
}

void harness_write(const uint8_t *bytes, size_t count) {
    assert(output_count + count <= sizeof output);
    memcpy(output + output_count, bytes, count);
    output_count += (uint32_t)count;
}

void harness_log(const char *format, ...) {
    va_list values;
    va_start(values, format);
    notes_count += (uint32_t)vsnprintf(notes + notes_count, sizeof notes - notes_count, format, values);
    va_end(values);
    assert(notes_count < sizeof notes);
}

int main(int count, char **arguments) {
    struct {
        uint32_t until_us, stalled, skip, bytes;
    } request;
    if (count > 1) harness_mode = arguments[1];
    for (bool booted = false; fread(&request, sizeof request, 1, stdin); booted = true) {
        if (!booted || request.skip) harness_now_us = request.until_us;
        if (!booted) setup();
        harness_stalled = request.stalled;
        while ((int32_t)(request.until_us - harness_now_us) > 0) {
            harness_now_us += STEP_US;
            loop();
        }
        assert(request.bytes <= sizeof input);
        input_count = (uint32_t)fread(input, 1, request.bytes, stdin);
        input_read = 0;
        do loop();
        while (harness_available());
        const uint32_t counts[2] = {output_count, notes_count};
        fwrite(counts, sizeof counts, 1, stdout);
        fwrite(output, 1, output_count, stdout);
        fwrite(notes, 1, notes_count, stdout);
        fflush(stdout);
        output_count = notes_count = 0;
    }
    return 0;
}
