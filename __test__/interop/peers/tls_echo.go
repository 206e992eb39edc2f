// A WebSocket client on Go's own TLS that sends every frame back.
//
// Usage: tls_echo ADDRESS TLSv1.2|TLSv1.3 AUTHORITY_FILE CERTIFICATE_FILE KEY_FILE
package main

import (
	"bufio"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"os"
)

const upgrade = "GET / HTTP/1.1\r\nHost: feed.test\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
	"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"

const opcodeClose = 8

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func take(from io.Reader, count int) []byte {
	bytes := make([]byte, count)
	must(io.ReadFull(from, bytes))
	return bytes
}

// echoFrame sends the next frame back with a mask, and returns its opcode.
func echoFrame(from io.Reader, to io.Writer) byte {
	header := take(from, 2)
	length := int(header[1])
	if width := map[int]int{126: 2, 127: 8}[length]; width > 0 {
		header = append(header, take(from, width)...)
		length = 0
		for _, digit := range header[2:] {
			length = length<<8 | int(digit)
		}
	}
	header[1] |= 0x80
	mask, payload := take(rand.Reader, 4), take(from, length)
	for at := range payload {
		payload[at] ^= mask[at%4]
	}
	must(to.Write(append(append(header, mask...), payload...)))
	return header[0] & 0x0f
}

func main() {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(must(os.ReadFile(os.Args[3])))
	versions := map[string]uint16{"TLSv1.2": tls.VersionTLS12, "TLSv1.3": tls.VersionTLS13}
	socket := must(tls.Dial("tcp", os.Args[1], &tls.Config{
		ServerName:   "feed.test",
		MaxVersion:   versions[os.Args[2]],
		RootCAs:      roots,
		Certificates: []tls.Certificate{must(tls.LoadX509KeyPair(os.Args[4], os.Args[5]))},
	}))
	defer socket.Close()

	must(io.WriteString(socket, upgrade))
	reader := bufio.NewReader(socket)
	for must(reader.ReadString('\n')) != "\r\n" {
	}
	for echoFrame(reader, socket) != opcodeClose {
	}
	if rest := must(io.ReadAll(reader)); len(rest) > 0 {
		log.Fatalf("%d bytes came after the close frame", len(rest))
	}
}
