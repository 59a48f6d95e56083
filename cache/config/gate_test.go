package config

import "testing"

func TestTheGateAlwaysHasRoomToWait(t *testing.T) {
	for _, c := range []struct{ workers, renders, waiting, slots, places int64 }{
		{0, 4, 0, 4, 100}, {20, 16, 0, 6, 13}, {1, 16, 0, 4, 8}, {20, 16, 3, 16, 19}, {4000, 1024, 0, 250, 500},
	} {
		config := Config{ServerWorkers: c.workers, Options: Options{MaxRenders: c.renders, MaxWaiting: c.waiting}}
		if slots, places := config.GateSlots(), config.GatePlaces(); slots != int(c.slots) || places != int(c.places) {
			t.Errorf("%+v gives %d slots and %d places", c, slots, places)
		}
	}
}
