package wire

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"iter"
	"strings"
)

// Type is a message's type (RFC 4271 section 4.1, RFC 2918).
type Type uint8

// The types.
const (
	TypeOpen Type = 1 + iota
	TypeUpdate
	TypeNotification
	TypeKeepalive
	TypeRefresh
)

// Sizes of messages, with their header. MaxExtended is for a speaker that has offered RFC 8654.
const (
	HeaderSize  = 19
	MaxMessage  = 4096
	MaxExtended = 65535
)

const marker = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"

// AppendMessage adds a message, whose body is in parts, to a stream.
func AppendMessage(stream []byte, kind Type, body ...[]byte) []byte {
	start := len(stream)
	stream = append(append(stream, marker...), 0, 0, byte(kind))
	for _, part := range body {
		stream = append(stream, part...)
	}
	binary.BigEndian.PutUint16(stream[start+len(marker):], uint16(len(stream)-start))
	return stream
}

// Messages yields each message of a stream that AppendMessage made.
func Messages(stream []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(stream) > 0 {
			size := binary.BigEndian.Uint16(stream[len(marker):])
			if !yield(stream[:size]) {
				return
			}
			stream = stream[size:]
		}
	}
}

// ReadMessage takes a message of at most the size of the reader's buffer, in which the body stays until the next call.
// After any error but a Notification, nothing has been consumed.
func ReadMessage(r *bufio.Reader, most int) (Type, []byte, error) {
	head, err := r.Peek(HeaderSize)
	if err != nil {
		return 0, nil, err
	}
	size, kind, least := int(binary.BigEndian.Uint16(head[len(marker):])), Type(head[HeaderSize-1]), HeaderSize
	switch kind {
	case TypeOpen:
		least, most = HeaderSize+10, MaxMessage
	case TypeUpdate, TypeRefresh:
		least = HeaderSize + 4
	case TypeNotification:
		least = HeaderSize + 2
	case TypeKeepalive:
		most = HeaderSize
	}
	switch {
	case string(head[:len(marker)]) != marker:
		return 0, nil, Notify(NotSynchronized, "a message does not start with BGP's marker")
	case kind < TypeOpen || kind > TypeRefresh:
		return 0, nil, Notify(BadType, "a message has type %d: want 1 to 5", kind).With(byte(kind))
	case size < least || size > most:
		return 0, nil, Notify(BadLength, "a message of type %d has %d bytes: want %d to %d", kind, size, least, most).With(byte(size>>8), byte(size))
	}
	whole, err := r.Peek(size)
	if err != nil {
		return 0, nil, err
	}
	_, err = r.Discard(size)
	return kind, whole[HeaderSize:], err
}

// ErrorCode is a NOTIFICATION's code and subcode.
type ErrorCode uint16

// Those of the IANA registry that mppfd sends.
const (
	NotSynchronized       ErrorCode = 0x0101
	BadLength             ErrorCode = 0x0102
	BadType               ErrorCode = 0x0103
	MalformedOpen         ErrorCode = 0x0200
	UnsupportedVersion    ErrorCode = 0x0201
	BadPeerAS             ErrorCode = 0x0202
	BadIdentifier         ErrorCode = 0x0203
	UnsupportedParameter  ErrorCode = 0x0204
	UnacceptableHoldTime  ErrorCode = 0x0206
	UnsupportedCapability ErrorCode = 0x0207
	MalformedAttributes   ErrorCode = 0x0301
	OptionalAttribute     ErrorCode = 0x0309
	InvalidNetwork        ErrorCode = 0x030A
	HoldTimerExpired      ErrorCode = 0x0400
	UnexpectedMessage     ErrorCode = 0x0500
	TooManyPrefixes       ErrorCode = 0x0601
	Shutdown              ErrorCode = 0x0602
	Deconfigured          ErrorCode = 0x0603
	ConfigurationChange   ErrorCode = 0x0606
	Collision             ErrorCode = 0x0607
	OutOfResources        ErrorCode = 0x0608
	SendHoldTimerExpired  ErrorCode = 0x0800
)

// Notification is a fault that ends a session, and that the other end is to be told of.
type Notification struct {
	Code   ErrorCode
	data   []byte
	reason string
}

// Notify makes one. The reason is for our own log.
func Notify(code ErrorCode, reason string, args ...any) *Notification {
	return &Notification{Code: code, reason: fmt.Sprintf(reason, args...)}
}

// With sets the data field.
func (n *Notification) With(data ...byte) *Notification {
	n.data = data
	return n
}

func (n *Notification) Error() string { return n.reason }

// Message is the NOTIFICATION.
func (n *Notification) Message() []byte {
	return AppendMessage(nil, TypeNotification, binary.BigEndian.AppendUint16(nil, uint16(n.Code)), n.data)
}

// Notified describes the body of a NOTIFICATION from the other end.
func Notified(body []byte) error {
	const administrativeReset = 0x0604
	names := [...]string{1: "message header", "OPEN", "UPDATE", "hold timer expired", "state machine", "cease", "ROUTE-REFRESH", "send hold timer expired"}
	text := fmt.Sprintf("it sent NOTIFICATION %d/%d", body[0], body[1])
	if int(body[0]) < len(names) && body[0] > 0 {
		text += " (" + names[body[0]] + ")"
	}
	if code, c := ErrorCode(binary.BigEndian.Uint16(body)), NewCursor(body[2:]); code == Shutdown || code == administrativeReset {
		if note := c.Bytes(int(c.Uint8())); len(note) > 0 { // RFC 9003
			return fmt.Errorf("%s: %q", text, strings.ToValidUTF8(string(note), "?"))
		}
	}
	return fmt.Errorf("%s", text)
}
