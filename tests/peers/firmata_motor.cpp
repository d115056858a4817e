// An Uno on simavr, with its UART on a pty and its pins wired to a free-running motor logic.
// Usage: firmata-motor IMAGE.hex [FAULT]. Prints `listening PTY`, and exits when its input closes.
//
// Pins 2 to 5 drive Con, Coff, CACK and chkbOn, and pin 14 the reset. Pins 8 to 11 show ACT,
// DriveOn, DriveOff and ERR; DriveOff is active low. A byte on standard input resets the board.

#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <string>
#include <thread>

extern "C" {
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>
}

namespace {

constexpr unsigned FREQUENCY = 16'000'000;
constexpr std::chrono::microseconds SCAN{500};

enum State { Stopped, Starting, Running, Stopping, Error };

// Takes at most one transition a scan.
State next(State state, unsigned pins, const std::string& fault) {
    const bool on = pins & 4, off = pins & 8, acknowledge = pins & 16, check_back = pins & 32;
    switch (state) {
        case Stopped:
            if (check_back) return Error;
            return on && (!off || fault == "start-ignores-off-command") ? Starting : state;
        case Starting:
            return check_back ? Running : state;
        case Running:
            if (!check_back) return Error;
            return !off ? state : fault == "stop-skips-stopping" ? Stopped : Stopping;
        case Stopping:
            return check_back ? state : Stopped;
        default:
            return acknowledge && !check_back ? Stopped : state;
    }
}

// The pins of a port that are outputs and high.
unsigned driven(avr_t* avr, char port) {
    avr_ioport_state_t state{};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(port), &state);
    return state.port & state.ddr;
}

void show(avr_t* avr, State state) {
    const unsigned levels = (state == Starting || state == Running) | (state == Running) << 1 |
                            (state != Stopped) << 2 | (state == Error) << 3;
    // Without this, simavr lets a pull-up win over the wire.
    avr_ioport_external_t wires{'B', 15, levels};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B'), &wires);
    for (int pin = 0; pin < 4; pin++) {
        avr_irq_t* wire = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), pin);
        wire->flags &= ~IRQ_FLAG_FILTERED;
        avr_raise_irq(wire, levels >> pin & 1);
    }
}

int pty;
bool uart_is_full;

avr_irq_t* uart(avr_t* avr, int line) {
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), line);
}

void connect_uart(avr_t* avr) {
    uint32_t no_sleep_and_no_log = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_sleep_and_no_log);
    const auto on = [&](int line, avr_irq_notify_t action) {
        avr_irq_register_notify(uart(avr, line), action, nullptr);
    };
    on(UART_IRQ_OUT_XON, [](avr_irq_t*, uint32_t, void*) { uart_is_full = false; });
    on(UART_IRQ_OUT_XOFF, [](avr_irq_t*, uint32_t full, void*) { uart_is_full = full; });
    on(UART_IRQ_OUTPUT, [](avr_irq_t*, uint32_t value, void*) {
        const uint8_t byte = value;
        if (write(pty, &byte, 1) != 1) perror("pty");
    });
}

// False once standard input has closed.
bool obey_standard_input(avr_t* avr) {
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (poll(&input, 1, 0) < 1) return true;
    char byte;
    if (read(STDIN_FILENO, &byte, 1) != 1) return false;
    avr_reset(avr);
    uart_is_full = false;
    return true;
}

}  // namespace

int main(int count, char** arguments) {
    uint32_t size, start;
    uint8_t* image = count > 1 ? read_ihex_file(arguments[1], &size, &start) : nullptr;
    if (!image) return fputs("usage: firmata-motor IMAGE.hex [FAULT]\n", stderr), 2;
    const std::string fault = count > 2 ? arguments[2] : "";

    termios raw{};
    cfmakeraw(&raw);
    int far_end;  // Held open, so that clients can come and go.
    if (openpty(&pty, &far_end, nullptr, &raw, nullptr)) return perror("openpty"), 1;
    fcntl(pty, F_SETFL, O_NONBLOCK);
    printf("listening %s\n", ttyname(far_end));
    fflush(stdout);
    dup2(STDERR_FILENO, STDOUT_FILENO);

    avr_t* avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = FREQUENCY;
    avr_loadcode(avr, image, size, start);
    connect_uart(avr);

    // The logic scans on the board's clock, so a busy host slows both alike.
    for (State state = Stopped; obey_standard_input(avr);) {
        const auto scan_ends = std::chrono::steady_clock::now() + SCAN;
        for (uint8_t byte; !uart_is_full && read(pty, &byte, 1) == 1;) {
            avr_raise_irq(uart(avr, UART_IRQ_INPUT), byte);
        }
        const auto last_cycle = avr->cycle + SCAN.count() * (FREQUENCY / 1'000'000);
        while (avr->cycle < last_cycle) {
            if (avr_run(avr) == cpu_Crashed) return 1;
        }
        state = driven(avr, 'C') & 1 ? Stopped : next(state, driven(avr, 'D'), fault);
        show(avr, state);
        std::this_thread::sleep_until(scan_ends);
    }
}
