import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export interface Relay {
  /** The same database, reached through the relay. */
  readonly url: string
  /** How often a client has sent something after the server's last answer, and how many statements it had parsed. */
  readonly counts: { trips: number; parses: number }
  stop(): Promise<void>
}

/** Passes a PostgreSQL server's traffic through a port on loopback, and counts it. */
export async function startRelay(serverUrl: string): Promise<Relay> {
  const url = new URL(serverUrl)
  const target = { host: url.hostname, port: Number(url.port || 5432), noDelay: true }
  const counts = { trips: 0, parses: 0 }
  const sockets = new Set<Socket>()
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect(target)
    let answered = true
    // The first message has no type byte, so it is given one.
    let unread = Buffer.from([0])
    client.on('data', (data) => {
      if (answered) counts.trips++
      answered = false
      unread = Buffer.concat([unread, data])
      for (
        ;
        unread.length >= 5 && unread.length > unread.readInt32BE(1);
        unread = unread.subarray(1 + unread.readInt32BE(1))
      )
        if (unread.toString('latin1', 0, 1) === 'P') counts.parses++
    })
    server.on('data', () => (answered = true))
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      sockets.add(from.on('error', () => to.destroy()))
      from.pipe(to)
    }
  }).listen(0, '127.0.0.1')
  await once(relay, 'listening')
  url.host = `127.0.0.1:${(relay.address() as AddressInfo).port}`
  return {
    url: url.href,
    counts,
    async stop() {
      for (const socket of sockets) socket.destroy()
      await once(relay.close(), 'close')
    },
  }
}
