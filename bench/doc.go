// Package bench holds the benchmarks of the whole pipeline. The command in compare, which `make bench`
// runs, sets them beside KDEpy and Kafka Streams.
package bench
