"""How long the firmware's work takes on a board, in microseconds. All are estimates.

The Pico W's add up to the quarter of its processor that the firmware took in an RP2040 emulator.
The ESP32's handler is the top of a range that was reckoned from the port's source, at 160 MHz.
No credit is taken for the 240 MHz at which the firmware runs it.
"""

STEP_US = 2000  # a turn of the main loop that finds nothing to do
SAMPLE_US = 35  # its work on each sample, of six leads
COMMAND_US = 4000  # checking one, and making the status that answers it
PACKET_US = 250  # cutting one, before the stack is called
CALL_US = 25  # reading a clock or a register, with the lines around that
COUNTER_US = 40  # reading one of the ESP32's
TRANSFER_US = 60  # setting up the ESP32's SPI
PULSES_US = 100  # and its RMT

DRDY_CYCLES = 4  # of the Pico W's reader, at the least, until its clock ends DRDY's low
PINS_CYCLES, FRAME_CYCLES = 95, 892  # from DRDY until it notes the LED pins, and until it is done

# The interpreter is held for these, so that no handler can run.
COLLECTION_US = {"pico-w": 8000, "esp32": 2000}
RADIO_EVENT_US = 300
# These two are as usual, and on a board that is busy.
HANDLER_US = (370, 400)  # at least, for a pin
NOTIFICATION_US = (600, 1000)
# On a busy one everything stops for so long, once a second. The odd part moves the stall through
# every phase of a sample, as at some it loses none.
STALL_US, STALL_EVERY_US = 3000, 1_000_370
