// The application's calls with 1 ms added to each round trip to PostgreSQL: node latency.js <server url> [job …]
import { fork } from 'node:child_process'
import { once } from 'node:events'
import pg from 'pg'
import { fillPostgres } from './application/data.js'
import { compareOnPostgres } from './application/jobs.js'
import { server } from './compare.js'
import { median } from './measure.js'

const DELAY_MS = 1

/** The median time of an empty statement, in milliseconds. */
async function roundTrip(url) {
  const client = new pg.Client(url)
  await client.connect()
  const times = []
  for (let i = 0; i < 500; i++) {
    const start = performance.now()
    await client.query(';')
    times.push(performance.now() - start)
  }
  await client.end()
  return median(times)
}

const { url, pool } = await fillPostgres(server)
const relayed = new URL(url)
const relay = fork(new URL('relay.js', import.meta.url), [relayed.port, DELAY_MS])
relayed.port = (await once(relay, 'message'))[0]

// Passing through a process takes time too, so the delay is shortened by what a first measurement shows.
const direct = await roundTrip(url)
const excess = (await roundTrip(relayed.href)) - direct - DELAY_MS
relay.send(Math.max(DELAY_MS - excess, DELAY_MS / 2))
const delayed = await roundTrip(relayed.href)
console.log(
  `A round trip takes ${delayed.toFixed(2)} ms through the relay, and ${direct.toFixed(2)} ms without it.\n`,
)
await compareOnPostgres({ url: relayed.href, pool }, { part: 'latency', seconds: 4 })
relay.disconnect()
