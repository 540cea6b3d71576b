// Reads bodies, one in hex on each line of a file, and prints for each what an app would take from it: into a map, and
// into a struct, whose keys Go matches in any letter case.
package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
)

func text(value any) string {
	if number, ok := value.(float64); ok {
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
	return fmt.Sprint(value)
}

func main() {
	file, err := os.ReadFile(os.Args[1])
	if err != nil {
		panic(err)
	}
	for _, line := range strings.Fields(string(file)) {
		body, _ := hex.DecodeString(line)
		readings := [][]any{}

		var members map[string]any
		if json.Unmarshal(body, &members) == nil {
			desk, _ := members["desk"].(map[string]any)
			_, setsStock := members["stock"]
			readings = append(readings, []any{text(desk["task"]), setsStock})
		}

		var record struct {
			Desk struct {
				Task any `json:"task"`
			} `json:"desk"`
			Stock json.RawMessage `json:"stock"`
		}
		// As most handlers do, this stops after the first value.
		if json.NewDecoder(bytes.NewReader(body)).Decode(&record) == nil {
			readings = append(readings, []any{text(record.Desk.Task), record.Stock != nil})
		}
		json.NewEncoder(os.Stdout).Encode(readings)
	}
}
