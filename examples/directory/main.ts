import { fileURLToPath } from 'node:url'
import { serve } from '@hono/node-server'
import { migrate } from 'kysely-store/migrate'
import { openStore } from '../people.js'
import { createApp } from './app.js'

const PEOPLE = [
  ['Frances', 'Allen', 88],
  ['Charles', 'Babbage', 79],
  ['John', 'Backus', 82],
  ['Jean', 'Bartik', 86],
  ['George', 'Boole', 49],
  ['Anita', 'Borg', 54],
  ['Ada', 'Byron', 36],
  ['Vannevar', 'Bush', 84],
  ['Edgar', 'Codd', 79],
  ['Grace', 'Hopper', 85],
  ['Rózsa', 'Péter', 71],
  ['Alan', 'Turing', 41],
] as const

const url = process.env.DATABASE_URL || 'directory.db'
const { applied } = await migrate({
  url,
  migrations: fileURLToPath(new URL('../migrations', import.meta.url)),
})
const store = openStore(url)

if (applied.includes('001_person')) {
  await store.create(
    'person',
    PEOPLE.map(([first_name, last_name, age]) => ({ first_name, last_name, age })),
  )
}

// There is no login, so it listens on loopback alone.
serve(
  { fetch: createApp(store).fetch, hostname: '127.0.0.1', port: Number(process.env.PORT || 3000) },
  ({ port }) => console.log(`The person directory is at http://127.0.0.1:${port}/`),
)
