# For signals that are not sound: offsets and slow drift are coded too.
name: signal
