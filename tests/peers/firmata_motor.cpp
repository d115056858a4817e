// An Arduino on simavr, with its UART on a pty and its pins wired to a free-running motor logic.
// Usage: firmata-motor IMAGE.hex [FAULT [LINK [BOOTLOADER.hex]]]. Prints `listening PTY`, and exits
// when its input closes. It is an Uno, or with a bootloader a Mega that boots when the pty is opened.
//
// Pins 2 to 5 drive Con, Coff, CACK and chkbOn, and pin 14 the reset. Pins 8 to 11 show ACT,
// DriveOn, DriveOff and ERR; DriveOff is active low. A byte on standard input resets the board.
//
// LINK is made a link to a second pty, with two DCON modules on the same terminals. Unit 1 shows
// the outputs at di 0 to 3. Unit 2 is an ADAM-4056S, whose do 8 to 11 drive the inputs and do 0
// the reset. A change of one of its other outputs ends the process.

#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstdio>
#include <deque>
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

// A Mega is in its bootloader for less than this.
constexpr std::chrono::seconds BOOTING{2};

struct Pin {
    char port;
    int bit;
};

struct Board {
    const char* chip;
    std::array<Pin, 4> inputs, outputs;
    Pin reset;
};

constexpr Board UNO{"atmega328p",
                    {{{'D', 2}, {'D', 3}, {'D', 4}, {'D', 5}}},
                    {{{'B', 0}, {'B', 1}, {'B', 2}, {'B', 3}}},
                    {'C', 0}};
constexpr Board MEGA{"atmega2560",
                     {{{'E', 4}, {'E', 5}, {'G', 5}, {'E', 3}}},
                     {{{'H', 5}, {'H', 6}, {'B', 4}, {'B', 5}}},
                     {'J', 1}};

enum State { Stopped, Starting, Running, Stopping, Error };

// Takes at most one transition a scan.
State next(State state, const std::array<bool, 4>& inputs, const std::string& fault) {
    const auto [on, off, acknowledge, check_back] = inputs;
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

// Whether a pin is an output, and high.
bool is_driven(avr_t* avr, Pin pin) {
    avr_ioport_state_t state{};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(pin.port), &state);
    return (state.port & state.ddr) >> pin.bit & 1;
}

std::array<bool, 4> levels_in(State state) {
    return {state == Starting || state == Running, state == Running, state != Stopped,
            state == Error};
}

void show(avr_t* avr, const Board& board, State state) {
    const auto levels = levels_in(state);
    for (int own = 0; own < 4; own++) {
        const auto [port, bit] = board.outputs[own];
        // Without this, simavr lets a pull-up win over the wire.
        avr_ioport_external_t wires{static_cast<unsigned>(port), 0, 0};
        for (int other = 0; other < 4; other++) {
            if (board.outputs[other].port != port) continue;
            wires.mask |= 1 << board.outputs[other].bit;
            wires.value |= levels[other] << board.outputs[other].bit;
        }
        avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(port), &wires);
        avr_irq_t* wire = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), bit);
        wire->flags &= ~IRQ_FLAG_FILTERED;
        avr_raise_irq(wire, levels[own]);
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

// Gives the near end, and the far end's name. That is held open, so that clients can come and go.
std::pair<int, std::string> open_pty() {
    termios raw{};
    cfmakeraw(&raw);
    int near_end, far_end;
    if (openpty(&near_end, &far_end, nullptr, &raw, nullptr)) perror("openpty"), exit(1);
    fcntl(near_end, F_SETFL, O_NONBLOCK);
    return {near_end, ttyname(far_end)};
}

struct Modules {
    static constexpr unsigned MAPPED = 0xF01, OTHERS = 0x0A4;
    int line;
    unsigned outputs = OTHERS;
    std::string command;

    void serve(State state) {
        for (char byte; read(line, &byte, 1) == 1;) {
            if (byte != '\r') {
                command += byte;
                continue;
            }
            const std::string reply = answer(state) + '\r';
            if (write(line, reply.data(), reply.size()) < 0) perror("pty");
            command.clear();
        }
    }

    std::string answer(State state) {
        if (command == "$01M") return "!014051";
        if (command == "$02M") return "!024056S";
        if (command.size() == 9 && sscanf(command.c_str(), "#0200%4X", &outputs) == 1) {
            if ((outputs & ~MAPPED) != OTHERS) fputs("an unmapped output changed\n", stderr), exit(1);
            return ">";
        }
        if (command != "$016" && command != "$026") return "?" + command.substr(1, 2);
        unsigned shown = 0;
        for (int own = 0; own < 4; own++) shown |= levels_in(state)[own] << own;
        char status[16];
        snprintf(status, sizeof status, "!%04X00", command == "$016" ? shown : outputs);
        return status;
    }
};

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

// Gives the address at which the image begins.
uint32_t load(avr_t* avr, const char* path) {
    uint32_t size, start;
    uint8_t* image = read_ihex_file(path, &size, &start);
    if (!image) exit(2);
    avr_loadcode(avr, image, size, start);
    return start;
}

}  // namespace

int main(int count, char** arguments) {
    using Clock = std::chrono::steady_clock;
    if (count < 2) return fputs("usage: firmata-motor IMAGE [FAULT [LINK [BOOTLOADER]]]\n", stderr), 2;
    const std::string fault = count > 2 ? arguments[2] : "";
    const bool is_mega = count > 4;
    const Board& board = is_mega ? MEGA : UNO;

    const auto [uart_line, uart_name] = open_pty();
    const auto [modules_line, modules_name] = open_pty();
    pty = uart_line;
    Modules modules{modules_line};
    if (count > 3 && symlink(modules_name.c_str(), arguments[3])) return perror(arguments[3]), 1;
    const int opened = inotify_init();
    inotify_add_watch(opened, uart_name.c_str(), IN_OPEN);
    printf("listening %s\n", uart_name.c_str());
    fflush(stdout);
    dup2(STDERR_FILENO, STDOUT_FILENO);

    avr_t* avr = avr_make_mcu_by_name(board.chip);
    avr_init(avr);
    avr->frequency = FREQUENCY;
    load(avr, arguments[1]);
    connect_uart(avr);
    if (is_mega) {
        avr->pc = avr->reset_pc = load(avr, arguments[4]);
        pollfd watched[] = {{STDIN_FILENO, POLLIN, 0}, {opened, POLLIN, 0}};
        poll(watched, 2, -1);
    }

    // The logic scans on the board's clock, so a busy host slows both alike.
    const auto began = Clock::now();
    Clock::duration run{};
    std::deque<std::pair<Clock::duration, uint8_t>> received;
    for (State state = Stopped; obey_standard_input(avr); run += SCAN) {
        const auto scan_ends = Clock::now() + SCAN;
        for (uint8_t byte; read(pty, &byte, 1) == 1;) received.emplace_back(Clock::now() - began, byte);
        // A board that lags must not meet in its bootloader a byte that was sent later.
        while (!uart_is_full && !received.empty() && (run > BOOTING || received.front().first <= run)) {
            avr_raise_irq(uart(avr, UART_IRQ_INPUT), received.front().second);
            received.pop_front();
        }
        const auto last_cycle = avr->cycle + SCAN.count() * (FREQUENCY / 1'000'000);
        while (avr->cycle < last_cycle) {
            if (avr_run(avr) == cpu_Crashed) return 1;
        }
        std::array<bool, 4> inputs;
        for (int pin = 0; pin < 4; pin++) {
            inputs[pin] = is_driven(avr, board.inputs[pin]) || modules.outputs >> (8 + pin) & 1;
        }
        const bool is_reset = is_driven(avr, board.reset) || modules.outputs & 1;
        state = is_reset ? Stopped : next(state, inputs, fault);
        show(avr, board, state);
        modules.serve(state);
        std::this_thread::sleep_until(scan_ends);
    }
}
