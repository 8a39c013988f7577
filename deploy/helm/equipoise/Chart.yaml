apiVersion: v2
name: equipoise
description: A server that finds the equilibrium of a game whose players won't share their models
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.25.0-0"
