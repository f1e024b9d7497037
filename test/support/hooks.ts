import { cleanUp } from './databases.js'

// Exiting runs the handlers that stop the servers; dying of a signal would not.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))

export const mochaHooks = { afterAll: cleanUp }
