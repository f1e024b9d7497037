import { releaseDatabases, stopServers } from './databases.js'

// Exiting runs the handlers that stop the servers; dying of a signal would not.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))

// In parallel mode this runs after each file.
export const mochaHooks = { afterAll: releaseDatabases }

// This runs only in the main process. A parallel worker keeps its servers for all its files, until it exits.
export const mochaGlobalTeardown = stopServers
